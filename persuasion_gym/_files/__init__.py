"""Reading what users save, and writing without ever leaving half a file."""
