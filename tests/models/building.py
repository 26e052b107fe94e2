"""A builder for the models that tests write out by hand."""

from oracle_server.model.builder import ModelBuilder


class Builder(ModelBuilder):
    def add_objective(self, name, sense, terms, constant=0.0):
        """Return the index of the row that holds the new objective."""
        row = self.add_row(name, terms)
        self.objectives[row] = sense, constant
        return row
