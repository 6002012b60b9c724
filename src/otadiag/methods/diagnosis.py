"""The methods by name, each as one plan from the first slot to the verdict."""
