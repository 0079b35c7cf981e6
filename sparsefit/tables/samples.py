from sparsefit.tables.options import JoinOptions
from sparsefit.tables.table import Table


def join_samples(table: Table, sheet: Table, options: JoinOptions | None = None) -> Table:
    raise NotImplementedError
