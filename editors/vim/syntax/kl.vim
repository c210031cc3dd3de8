if exists('b:current_syntax')
  finish
endif

syntax case match
syntax sync fromstart

" No word is reserved: a keyword is one only as the first name of a command that is no assignment.
" So each command is a region, and what it starts with is the region's first match.
syntax region klAssignment start='\ze\h' end=';' contains=@klExpression
function s:Command(group, words) abort
  execute 'syntax region klCommand matchgroup=' . a:group
        \ 'start=''\v<%(KL\.)?%(' . join(split(a:words), '|') . ')>%([.[]|\s*%(%([-+*/%&^|]|\<\<|\>\>)?\=|\+\+|--))@!'''
        \ 'matchgroup=NONE end='';'' contains=@klExpression' . (a:group ==# 'klDeclaration' ? ',klOption' : '')
endfunction

call s:Command('klInvocation', '%(\h\w*\.)*\h\w*')
call s:Command('klDeclaration', 'Module module EndModule emodule Record record EndRecord erecord
      \ Tuple tuple EndTuple etuple Enum enum EndEnum eenum Value val Attribute atr Alias alias
      \ Command cmd EndCommand ecmd Function func EndFunction efunc Parameter prm TypeParameter tprm
      \ Constant const Variable var Let let NamedReference nref
      \ Translation translation EndTranslation etranslation')
call s:Command('klControl', 'If if IfNot ifnot ElseIf elif Else else EndIf eif
      \ Repeat repeat EndRepeat erepeat While while EndWhile ewhile
      \ ForEach foreach EndForEach eforeach Break break Continue continue Return return
      \ Switch switch Case case Default default EndSwitch eswitch
      \ Translate translate Associate aso EndTranslate etranslate
      \ Location loc Goto goto GotoIf GotoIfNot GotoIfEQZ GotoIfNEQZ GotoIfDecr
      \ Try try EndTry etry ErrorResponse ContinueError CancelError Finally')
call s:Command('klDirective', 'Import import SetInitCmd AllowUnsafe')
call s:Command('klBuiltin', 'Set set Increment incr Decrement decr Create create SetRef setr
      \ SetTarget sett Exchange Invoke ivk NamedTranslate ntranslate NamedTranslateRev ntranslaterev
      \ MakePtr mkp SetPtr setp SetPtrNull setpnull MovePtrFwd mvpf MovePtrBack mvpb
      \ IncrPtr incp DecrPtr decp Load Store')
delfunction s:Command

syntax cluster klExpression contains=klComment,klDocComment,klBraces,klText,klCharacter,klNumber,klFunction,klModule,klType,klModifier,klConstant,klWord,klStep,klConfiguration

syntax match klFunction contained '\<\u\w*'
syntax match klModule contained '\<\u\w*\ze\.\h'
syntax match klType contained '\v<T%(\u\w*)?>'
syntax match klType contained '\v%(\w\.)@2<!<%([us]int%(8|16|32|64)?|float%(32|64)|bool8?|char|UTF8|UTF16[BLH]E)>'
syntax match klConstant contained '\<k\u\w*'
syntax match klStep contained '\v%([[:alnum:]_)\]''] )@2<=by\ze [-+[:alnum:]_(]'
syntax match klNumber contained '\v<%(0x[[:xdigit:]_]+|0b[01_]+|\d[0-9_]*%(\.\d[0-9_]*%(e[-+]?\d[0-9_]*)?)?)>'
syntax keyword klConstant contained True true False false Null null Omit
syntax keyword klWord contained Lambda Bind Holds Create Invoke Cast IsType Checked Unchecked
syntax keyword klModifier contained Ref RefN WeakRef Ptr Nullable Unnullable ReadOnly ModifyOnly
      \ Signed Unsigned Out InOut ConstantSize Preallocated UnchangingSize Appended Consolidated
      \ BigEndian BE LittleEndian LE Aligned Unaligned
syntax keyword klOption contained Private Stub Test Export External NoReturn Ordered OneOf Abstract
      \ Intrinsic Raises

syntax match klCharacterName contained '\v\<%(#\x{1,8}|\a\w*)\>'
syntax region klText contained start='"' end='"\|$' contains=klCharacterName
syntax region klText contained start='\~"' end='"\~\|$'
syntax region klText contained start='\~---"' end='"---\~'
syntax region klCharacter contained start="'" end="'\|$" contains=klCharacterName
syntax match klConfiguration '\~\~"[^"]*"'

syntax match klComment '\%^#!.*'
syntax match klComment '//.*' contains=@Spell
syntax match klDocComment '///.*' contains=@Spell
syntax region klComment start='/\*' end='\*/' contains=@Spell
syntax region klBraces start='{' end='}' contains=klBraces,@Spell

highlight default link klBraces Comment
highlight default link klBuiltin Statement
highlight default link klCharacter Character
highlight default link klCharacterName SpecialChar
highlight default link klComment Comment
highlight default link klConfiguration PreProc
highlight default link klConstant Constant
highlight default link klControl Conditional
highlight default link klDeclaration Keyword
highlight default link klDirective Include
highlight default link klDocComment SpecialComment
highlight default link klFunction Function
highlight default link klInvocation Function
highlight default link klModifier StorageClass
highlight default link klModule Identifier
highlight default link klNumber Number
highlight default link klOption StorageClass
highlight default link klStep Operator
highlight default link klText String
highlight default link klType Type
highlight default link klWord Keyword

let b:current_syntax = 'kl'
