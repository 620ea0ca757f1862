"""The display lighting models, and the baked record that they draw."""
