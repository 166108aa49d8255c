"""Files and objects in, results out."""
