"""The compiled mathematics. It sees typed buffers and nothing else."""
