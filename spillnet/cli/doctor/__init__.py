"""`spillnet doctor`, with a module of checks for each part of a deployment."""
