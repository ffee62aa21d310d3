"""What one student handed in: its archives and branches, and which of its files count."""
