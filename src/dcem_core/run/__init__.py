"""What a run keeps and says: its folder, stores, trace and messages."""
