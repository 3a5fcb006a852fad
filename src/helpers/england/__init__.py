"""What is particular to England: its tiers, its place names, and questions about its winter."""
