"""The paper: Algorithm 1, QBP and QBPGD, their messages, and the policy with its training."""
