"""One module an algorithm, and the verifier."""
