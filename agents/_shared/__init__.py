"""What learners of several families use."""
