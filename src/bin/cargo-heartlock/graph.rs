//! Questions about the graph of dependencies that cargo resolved.

use std::collections::{HashMap, HashSet};

use cargo_metadata::{DependencyKind, Metadata, Package, PackageId};

/// The packages outside the workspace that `members` can link, sorted.
pub(crate) fn linked_dependencies<'a>(
    metadata: &'a Metadata,
    members: Vec<&'a PackageId>,
) -> Vec<&'a Package> {
    let mut packages = linked_by(metadata, members);
    packages.retain(|package| !metadata.workspace_members.contains(&package.id));
    packages.sort_by_key(|package| (&package.name, &package.version));
    packages
}

/// `roots`, and all that they reach through normal dependencies.
fn linked_by<'a>(metadata: &'a Metadata, roots: Vec<&'a PackageId>) -> Vec<&'a Package> {
    let nodes = metadata.resolve.iter().flat_map(|resolve| &resolve.nodes);
    let edges: HashMap<_, _> = nodes.map(|node| (&node.id, &node.deps)).collect();
    let mut reached = HashSet::new();
    let mut pending = roots;
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            let normal = edges.get(id).copied().into_iter().flatten().filter(|edge| {
                edge.dep_kinds.iter().any(|used| used.kind == DependencyKind::Normal)
            });
            pending.extend(normal.map(|edge| &edge.pkg));
        }
    }
    metadata.packages.iter().filter(|package| reached.contains(&package.id)).collect()
}

/// Whether heartlock, with the features that this workspace gives it, depends on `package`.
pub(crate) fn is_below_heartlock(metadata: &Metadata, package: &Package) -> bool {
    let heartlocks = metadata.packages.iter().filter(|package| package.name == "heartlock");
    let below = linked_by(metadata, heartlocks.map(|heartlock| &heartlock.id).collect());
    below.iter().any(|dependency| dependency.id == package.id)
}
