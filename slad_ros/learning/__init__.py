"""What the learnt stages share at run time: the hidden Markov model."""
