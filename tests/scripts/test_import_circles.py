from grimp import ImportGraph

from scripts.import_circles import NoCircles


def test_a_circle_of_modules_breaks_the_contract_and_is_named():
    graph, contract = ImportGraph(), NoCircles("circles", {}, {})
    graph.add_import(importer="a", imported="b")
    graph.add_import(importer="b", imported="c")
    assert contract.check(graph, verbose=False).kept
    graph.add_import(importer="c", imported="a")
    check = contract.check(graph, verbose=False)
    assert not check.kept
    assert check.metadata["circle"] == ["a", "b", "c", "a"]
