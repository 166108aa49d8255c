"""The methods that give rows their cells. They see hashes and counts, and import no Spark."""
