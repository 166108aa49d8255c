"""From rows that lock keys to a few batches, each cut into groups that share no key.

A *lane* is one group of one batch, numbered `batch * groups + group`. *Loads* are the rows in each
lane, as an array of shape (batches, groups).
"""
