//! The strongly connected components of a graph, such as that of calls or of types.

use cranelift_entity::EntityRef;

/// Tarjan's algorithm, without recursion. `edges` has each node's successors. A component comes
/// after all that it reaches.
pub fn components<Node: EntityRef>(edges: &[Vec<Node>]) -> Vec<Vec<Node>> {
    const UNSEEN: usize = 0;
    const FINISHED: usize = usize::MAX;
    let mut lowest = vec![UNSEEN; edges.len()];
    let mut open = Vec::new();
    let mut components = Vec::new();
    for root in 0..edges.len() {
        if lowest[root] != UNSEEN {
            continue;
        }
        // Each step is a node, the height of `open` with it, and its next successor.
        let mut path = vec![(root, 1, 0)];
        open.push(Node::new(root));
        lowest[root] = 1;
        while let Some(&mut (node, height, ref mut next)) = path.last_mut() {
            match edges[node].get(*next).map(|successor| successor.index()) {
                Some(successor) if lowest[successor] == UNSEEN => {
                    open.push(Node::new(successor));
                    lowest[successor] = open.len();
                    path.push((successor, open.len(), 0));
                }
                Some(successor) => {
                    *next += 1;
                    lowest[node] = lowest[node].min(lowest[successor]);
                }
                None => {
                    path.pop();
                    if lowest[node] == height {
                        let members: Vec<Node> = open.drain(height - 1..).rev().collect();
                        members.iter().for_each(|member| lowest[member.index()] = FINISHED);
                        components.push(members);
                    }
                }
            }
        }
    }
    components
}
