"""What is learned over many days: the baseline, the corrections and the trends."""
