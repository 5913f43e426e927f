"""Expansions about a maximum: Lindley's, and Tierney and Kadane's."""
