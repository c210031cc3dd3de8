import std/[os, strutils]

type Node = ref object
  other: Node
  number: uint64

proc pair(number: uint64): Node =
  result = Node(number: number)
  result.other = Node(other: result, number: number + 1)

proc main() =
  var living: Node
  var sum: uint64
  for _ in 1 .. parseInt(paramStr(1)):
    living = Node(other: living, number: 1)
  for number in 0'u64 ..< 20_000_000'u64:
    sum += pair(number).other.number
  while living != nil:
    sum += living.number
    living = living.other
  echo sum

main()
