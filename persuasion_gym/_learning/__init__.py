"""What a learner is, and playing one."""
