"""What each command computes, with its options, its summary and its page."""
