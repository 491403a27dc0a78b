"""What is learnt from one fit or from many."""
