"""What is declared once, for every layer to read: how an option and a column are described, and the inputs."""
