"""Finding a user's learner, keying it, and sending it to workers."""
