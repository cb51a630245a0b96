"""Coverage-guided fuzzing of the project's own parsers."""


def all_targets() -> dict:
    """They are imported only here, so that the fuzzer can first ask for the package to be instrumented."""
    from tools.fuzz import addresses, cells, options, sql, tables, workbooks

    modules = (cells, tables, workbooks, sql, options, addresses)
    return {target.check.__name__: target for module in modules for target in module.TARGETS}
