"""File systems, work directories and their leases."""
