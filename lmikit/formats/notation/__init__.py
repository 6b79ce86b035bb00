"""The text notation for theorems. Text is parsed, never evaluated as Python."""
