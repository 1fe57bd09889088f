"""What Monte Carlo programs share: step sizes, the check on running sums, and one particle's energy."""
