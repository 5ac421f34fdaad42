"""The lab's links and client ports as UDP sockets on the loopback interface."""
