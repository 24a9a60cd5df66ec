"""docs/nodes.md and package.xml, held against the real nodes and their imports."""

import json
import os
import re
from pathlib import Path

from dcem_bringup.processes import prepare
from dcem_bringup.robot.commands import robot_processes
from stocked import SOIL
from support import ROOT, field_keys

EVERY_NODES = re.compile(
    r"/rosout|/parameter_events|use_sim_time|start_type_description_service"
    r"|.*_parameters(_atomically)?|.*/get_parameter_types|.*/get_type_description"
)


def documented():
    """For each node: its (kind, name) pairs, and whether each is always there."""
    nodes = {}
    page = (ROOT / "docs" / "nodes.md").read_text().replace("/ID/", "/mdc1/")
    for section in page.split("\n## ")[1:]:
        rows = nodes[section.split()[0]] = {}
        for line in re.findall(r"^\| (`.*)\|$", section, re.MULTILINE):
            names, *cells = (cell.strip() for cell in line.split("|"))
            kind, always = (
                (cells[0], not cells[2]) if names.startswith("`/") else ("parameter", True)
            )
            rows |= {(kind, name): always for name in re.findall("`(.*?)`", names)}
    return nodes


def interfaces(graph, node):
    namespace, name = node.rsplit("/", 1)
    if (name, namespace) not in graph.get_node_names_and_namespaces():
        return set()
    found = set()
    for kind, ask in (
        ("publishes", graph.get_publisher_names_and_types_by_node),
        ("subscribes", graph.get_subscriber_names_and_types_by_node),
        ("service", graph.get_service_names_and_types_by_node),
        ("calls", graph.get_client_names_and_types_by_node),
    ):
        for topic, _ in ask(name, namespace):
            if topic.endswith("/_action/send_goal"):
                found.add((kind.replace("service", "action"), topic.split("/_action")[0]))
            elif "/_action/" not in topic and not EVERY_NODES.fullmatch(topic):
                found.add((kind, topic))
    return found - {("subscribes", "/clock")}


def parameters(observer, node):
    from rclpy.parameter_client import AsyncParameterClient

    client = AsyncParameterClient(observer.node, node)
    observer.until(client.services_are_ready)
    names = observer.result(client.list_parameters()).result.names
    names = [name for name in names if not EVERY_NODES.fullmatch(name)]
    descriptors = observer.result(client.describe_parameters(names)).descriptors
    assert all(descriptor.description for descriptor in descriptors)
    return {("parameter", name) for name in names}


def test_the_page_of_nodes_is_true_of_a_running_fleet(tmp_path, observe, start):
    scenario = tmp_path / "field.json"
    scenario.write_text(json.dumps(field_keys((400, 0), sensors={"fields": [SOIL]})))
    bringup = prepare(str(scenario), out=tmp_path / "run")
    _, guard = robot_processes("mdc1", scenario=scenario, store=tmp_path / "store", guard=True)
    for process in (*bringup.processes, guard):
        start(*process.command, env=os.environ | bringup.environment)
    observer = observe(bringup.folder.settings().domain_id)

    def check(node, rows):
        always = {row for row in rows if rows[row]}
        listed = {row for row in always if row[0] == "parameter"}
        observer.until(lambda: always - listed <= interfaces(observer.node, node))
        assert interfaces(observer.node, node) <= rows.keys()
        assert parameters(observer, node) == listed

    for node, rows in documented().items():
        check(node, rows)
    running = {f"{space}/{name}" for name, space in observer.node.get_node_names_and_namespaces()}
    assert running - {"//observer"} == documented().keys()


def test_the_page_of_nodes_names_every_topic_that_an_option_brings():
    from dcem_ros import topics

    named = {name for rows in documented().values() for _, name in rows}
    for topic in vars(topics).values():
        if isinstance(topic, topics.Topic):
            assert str(Path("/mdc1", topic.name)) in named


def test_package_xml_names_every_ros_package_that_is_imported():
    declared = re.findall(r">(\w+)</\w*depend>", (ROOT / "package.xml").read_text())
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("launch/*.py")]
    imported = {
        module
        for source in sources
        for module in re.findall(r"^ *(?:from|import) (\w+)", source.read_text(), re.MULTILINE)
    }
    ros = {m for m in imported if re.fullmatch(r"rclpy|launch\w*|\w+_(msgs|srvs|interfaces)", m)}
    assert "rclpy" in ros
    assert ros <= set(declared)
