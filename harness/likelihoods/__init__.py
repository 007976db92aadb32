"""The exact log-likelihood ratios ℓ(ε), each with the kernel that integrates it."""
