"""Blocks: which arc goes where, the one shuffle that takes it there, and their ghosts."""
