"""The built-in learners, one family a file. Get them by name from `persuasion_gym.make_agent`."""
