"""What only certificates of format 1 need. It is frozen: nothing new is proved with it."""
