"""A run from start to finish, and where it takes place."""
