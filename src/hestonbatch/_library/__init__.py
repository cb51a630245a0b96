"""The public calls, and what stands above all the commands: their list, and the config file of their options."""
