"""Files and objects, as people keep them, turned into snapshots."""
