"""How a stride or a step moves the particles."""
