"""Plan, verify and deploy services protected by resilient flow decomposition."""
