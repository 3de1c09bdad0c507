"""Lists the input that may reach a shell, and how `main` gets there. Usage: audit_commands.py INDEX"""

import sys

import aa_schema
import networkx as nx

reader = aa_schema.Reader.open(sys.argv[1])
calls = nx.DiGraph(reader.call_graph())
names = {function.name for function in reader.functions}
for flow in reader.flows(sorted(names & {"getenv", "read", "fgets"}), sorted(names & {"system", "popen"})):
    print(f"{flow.source.name} at {flow.source.position} reaches {flow.sink.name} at {flow.sink.position}")
    chain = nx.shortest_path(calls, reader.function("main"), flow.sink.value.function)
    print("  called through", " > ".join(map(str, chain)))
