"""How products and filters share multipliers over their clocks, and what that costs."""
