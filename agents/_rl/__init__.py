"""Training with Stable-Baselines3. Its modules import PyTorch."""
