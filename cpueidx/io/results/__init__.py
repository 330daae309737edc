"""What is stored for later: results, saved fits and assessment inputs."""
