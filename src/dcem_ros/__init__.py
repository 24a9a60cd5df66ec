"""What all nodes share: start-up, shutdown, topics and message conversion. Internal."""
