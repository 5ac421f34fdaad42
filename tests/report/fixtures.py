"""Two plans of the backbone, for the tests of the report and of its command."""

import pytest

from rfd_deploy.plan.directory import write_plan
from tests.change.networks import example, service, with_links
from tests.support import planned


@pytest.fixture(scope="session")
def backbone():
    """Two plans: a link is drained, a service goes, one comes, and a duct is known."""
    document = with_links(example("backbone"), "dortmund-koeln", "frankfurt-koeln", srlgs=["duct"])
    document["services"] = document["services"][:3]
    old = planned(document)
    document = with_links(document, "hannover-leipzig", drained=True)
    document["services"][1] = service("pacs", "dortmund", "nuernberg")
    return old, planned(document, old)


@pytest.fixture
def folder(backbone, tmp_path):
    """Where those plans are, as `old` and `plan`."""
    for plan, name in zip(backbone, ("old", "plan"), strict=True):
        write_plan(plan, tmp_path / name)
    return tmp_path
