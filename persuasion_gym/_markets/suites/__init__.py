"""Generated markets to tune on, and stored suites to be judged on."""
