"""The methods that give rows their lanes. They see hashes and counts, and import no Spark."""
