"""The long-run properties of models of returns. Each model names the `Theory` that suits its recursion."""
