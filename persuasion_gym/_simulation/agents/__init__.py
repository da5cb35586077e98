"""The base classes of learners, and the loop that plays compiled ones."""
