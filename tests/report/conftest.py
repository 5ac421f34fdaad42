from tests.report.fixtures import backbone, folder  # noqa: F401
