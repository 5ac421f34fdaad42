"""The lab's nodes and clients as network namespaces, and its links as veth pairs."""
