"""A catalogue of a model's light *logicals*, sets of parts that change the class and no check, and their annealing."""
