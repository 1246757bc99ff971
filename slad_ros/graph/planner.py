"""plan_graph: checks a launch file's arguments under the nodes' Python, and answers with the nodes to start.

`ros2 launch` runs under the system's Python, which cannot read a site file because it lacks our libraries.
"""

import json
import sys
from pathlib import Path

from slad_ros.errors import BAD_INPUT, SladError
from slad_ros.graph.launch_arguments import graph_options
from slad_ros.process import prepare_process


def main() -> None:
    """Read `{"arguments": {...}, "demo": false}` from standard input, and print each node's parameters as JSON.

    For a site with several residents it prints `{"residents": [...]}`: the arguments that differ for each one's graph.
    """
    prepare_process()
    from slad_ros.graph.household import residents_graphs
    from slad_ros.graph.state_claim import claim_state
    from slad_ros.graph.table import graph_nodes

    request = json.load(sys.stdin)
    try:
        options = graph_options(request["arguments"])
        if request["demo"]:
            from slad_ros.graph.demo import demo_options

            options = demo_options(options, options.out or Path())
        if graphs := residents_graphs(options).values():
            own = [{"namespace": g.namespace, "state": g.state_folder, "record": g.bag, "web": g.web} for g in graphs]
            print(json.dumps({"residents": [{name: str(value or "") for name, value in it.items()} for it in own]}))
        else:
            print(json.dumps(graph_nodes(claim_state(options))))
    except SladError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
