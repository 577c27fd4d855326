"""What is wrong with a request, in sentences that say what was probably meant."""
