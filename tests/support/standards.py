"""Outside judges of the standards, all offline."""

import pystac
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite


def cf_errors(path):
    """What compliance-checker's CF test calls errors in a netCDF file, with any check that crashed."""
    CheckSuite.load_all_available_checkers()
    suite = CheckSuite()
    with suite.load_dataset(str(path)) as file:
        results, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
    assert results
    failed = [each for each in results if each.weight == BaseCheck.HIGH and each.value[0] < each.value[1]]
    return [f"{each.name}: {each.msgs}" for each in failed] + [f"{name}: {e[0]!r}" for name, e in crashes.items()]


def valid_collections(folder):
    """The catalog's collections by id, once it and they have passed their schemas."""
    catalog = pystac.Catalog.from_file(f"{folder}/catalog.json")
    catalog.validate()
    collections = {child.id: child for child in catalog.get_children()}
    for collection in collections.values():
        checked = pystac.validation.validate_dict(pystac.StacIO.default().read_json(collection.self_href))
        assert any("datacube" in schema for schema in checked)
    return collections
