"""What a collector keeps on its disk."""
