" Indents as klc fmt does, for code with one command on a line.
if exists('b:did_indent')
  finish
endif
let b:did_indent = 1

setlocal autoindent indentexpr=KlIndent(v:lnum) indentkeys=o,O,;,0),0],!^F
let b:undo_indent = 'setlocal autoindent< indentexpr< indentkeys<'

if exists('*KlIndent')
  finish
endif

" Matches a line that starts with one of the words, and is no assignment to a variable so named.
function s:Command(words) abort
  return '\C\v^\s*%(' . a:words . ')>%([.[]|\s*%(%([-+*/%&^|]|\<\<|\>\>)?\=|\+\+|--))@!'
endfunction

let s:short = 'module|record|tuple|enum|cmd|func|if|repeat|while|foreach|switch|translate|translation|try'
let s:long = 'Module|Record|Tuple|Enum|Command|Function|If|Repeat|While|ForEach|Switch|Translate|Translation|Try'
let s:opening = s:Command(s:short . '|' . s:long . '|ifnot|IfNot')
let s:ending = s:Command('e%(' . s:short . ')|End%(' . s:long . ')')
let s:branch = s:Command('else|elif|Else|ElseIf')
let s:part = s:Command('case|Case|%(default|Default)%(;)@=|ErrorResponse|Finally')
let s:settles = s:Command('CancelError|ContinueError')

" A line's code, with its texts emptied and without its comment.
function s:Code(line) abort
  let code = substitute(getline(a:line), '\v"[^"]*"|''[^'']*''', '""', 'g')
  return substitute(code, '\v\s*%(//.*|\{.*\}\s*)?$', '', '')
endfunction

function s:PreviousCode(line) abort
  let line = prevnonblank(a:line - 1)
  while line > 0 && s:Code(line) ==# ''
    let line = prevnonblank(line - 1)
  endwhile
  return line
endfunction

" The line that opens the section which holds a line, or 0.
function s:Opening(line) abort
  let depth = 0
  for line in range(a:line - 1, 1, -1)
    let code = s:Code(line)
    " A whole section may stand on one line.
    for command in reverse(split(code, ';\zs'))
      let depth += (command =~# s:ending) - (command =~# s:opening)
      if depth < 0
        return line
      endif
    endfor
  endfor
  return 0
endfunction

function KlIndent(line) abort
  let previous = s:PreviousCode(a:line)
  if previous == 0
    return 0
  endif
  let [code, before] = [s:Code(a:line), s:Code(previous)]
  let start = previous
  while s:PreviousCode(start) > 0 && s:Code(s:PreviousCode(start)) !~# '\v;$|^\s*\~\~'
    let start = s:PreviousCode(start)
  endwhile
  if before !~# '\v;$|^\s*\~\~'
    return indent(start) + (code =~# '^\s*[])]' ? 0 : shiftwidth())
  endif
  if code =~# s:ending || code =~# s:branch
    return max([0, indent(s:Opening(a:line))])
  endif
  if code =~# s:part || (code =~# s:settles && s:Code(a:line + 1) =~# '\v^\s*%(ecmd|efunc|End%(Command|Function))>')
    let opening = s:Opening(a:line)
    return indent(opening) + (s:Code(opening) =~# s:Command('try|Try') ? 0 : shiftwidth())
  endif
  let first = s:Code(start)
  let opens = first =~# s:branch || first =~# s:part
        \ || (first =~# s:opening && split(before, ';\zs')[-1] !~# s:ending)
  return indent(start) + (opens ? shiftwidth() : 0)
endfunction
