"""What the learnt stages share at run time: the network and the hidden Markov model."""
