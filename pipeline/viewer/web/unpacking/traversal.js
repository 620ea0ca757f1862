// Retraces the walk of pipeline/export/packing/traversal.py, which explains it.

const [NEW, LEFT, RIGHT, OLD, BORDER] = [0, 1, 2, 3, 4];
const MOVE_KINDS = 5;

/** The loop of gates, with one array for each of their fields. */
class Front {
  count = 0;

  constructor(vertexCount, triangleCount) {
    for (const field of ["tail", "head", "behind", "before", "after"]) this[field] = new Int32Array(3 * triangleCount);
    this.closed = new Uint8Array(3 * triangleCount);
    this.leaving = new Int32Array(vertexCount);
  }

  open(tail, head, behind) {
    const gate = this.count++;
    this.tail[gate] = tail;
    this.head[gate] = head;
    this.behind[gate] = behind;
    this.leaving[tail] = gate;
    return gate;
  }

  link(first, second) {
    this.after[first] = second;
    this.before[second] = first;
  }

  cancel(first, second) {
    if (this.tail[first] !== this.head[second]) return;
    this.closed[first] = this.closed[second] = 1;
    this.leaving[this.tail[first]] = this.after[second];
    this.link(this.before[first], this.after[second]);
  }

  advance(gate, tip, splits) {
    const touched = this.leaving[tip];
    const before = this.before[gate];
    const after = this.after[gate];
    this.closed[gate] = 1;
    const left = this.open(this.tail[gate], tip, this.head[gate]);
    const right = this.open(tip, this.head[gate], this.tail[gate]);
    this.link(before, left);
    this.link(right, after);
    if (splits && !this.closed[touched]) {
      this.link(this.before[touched], right);
      this.link(left, touched);
    } else {
      this.link(left, right);
      this.cancel(before, left);
      this.cancel(right, after);
    }
  }
}

function unpackMoves(threes) {
  const moves = new Uint8Array(3 * threes.length);
  for (let i = 0; i < threes.length; i++) {
    moves[3 * i] = threes[i] % MOVE_KINDS;
    moves[3 * i + 1] = (threes[i] / MOVE_KINDS) % MOVE_KINDS;
    moves[3 * i + 2] = threes[i] / MOVE_KINDS ** 2;
  }
  return moves;
}

/** Three corners for each triangle, and three parents for each vertex. */
export function retrace(packedMoves, ages, vertexCount, triangleCount) {
  const moves = unpackMoves(packedMoves);
  const corners = new Uint32Array(3 * triangleCount);
  const parents = new Int32Array(3 * vertexCount);
  const front = new Front(vertexCount, triangleCount);
  const stack = [];
  let [met, nextMove, nextAge, filled] = [0, 0, 0, 0];

  while (filled < corners.length) {
    if (!stack.length) {
      for (let side = 0; side < 3; side++) {
        const isNew = moves[nextMove++] === NEW;
        if (isNew) parents.fill(Math.max(met - 1, 0), 3 * met, 3 * met + 3);
        corners[filled + side] = isNew ? met++ : met - ages[nextAge++];
      }
      for (let side = 0; side < 3; side++) {
        stack.push(front.open(corners[filled + side], corners[filled + ((side + 1) % 3)], corners[filled + ((side + 2) % 3)]));
      }
      for (let side = 0; side < 3; side++) front.link(stack[side], stack[(side + 1) % 3]);
      filled += 3;
    }
    const gate = stack.pop();
    const move = front.closed[gate] ? BORDER : moves[nextMove++];
    if (move === BORDER) continue;
    let tip;
    if (move === NEW) {
      tip = met++;
      parents[3 * tip] = front.tail[gate];
      parents[3 * tip + 1] = front.head[gate];
      parents[3 * tip + 2] = front.behind[gate];
    } else if (move === LEFT) {
      tip = front.tail[front.before[gate]];
    } else if (move === RIGHT) {
      tip = front.head[front.after[gate]];
    } else {
      tip = met - ages[nextAge++];
    }
    corners[filled++] = front.head[gate];
    corners[filled++] = front.tail[gate];
    corners[filled++] = tip;
    front.advance(gate, tip, move === OLD);
    stack.push(front.count - 2, front.count - 1);
  }
  return { corners, parents };
}
