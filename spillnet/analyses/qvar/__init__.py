"""Kind `bayesian_qvar`: Ando, Bai, Lu and Vojtech (2024)."""
