"""The constraints `num_colors` and `forbidden`, built on given colors and on balancing."""
