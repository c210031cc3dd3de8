//! Every function of the runtime that KL code calls, with its machine signature.
//!
//! This file is compiled twice, with two meanings of `routines!`. For the compiler it makes enums.
//! In the runtime it asserts that each function has the signature that stands here.
//!
//! A function that *raises* returns 0, or 1 after making an error pending; it has then changed
//! nothing.

routines! {
    /// The functions that generated code calls.
    RuntimeFunction:

    /// `(argc, argv, object)`: runs the program on its own stack, and gives its exit status.
    Main kl_main(I32, I64, I64) -> I32;
    /// The ordinal of the test to run, from the environment variable `KL_TEST`; else `u32::MAX`.
    TestOrdinal kl_test_ordinal() -> I32;
    /// `(object, body, arguments)`: makes a call from C, by running `body(arguments) -> u32` with
    /// the lock, a stack and the module variables ready. Gives 0, or the type of the error.
    CallExport kl_call_export(I64, I64, I64) -> I32;
    /// `(object)`: its shared library is being unloaded, or the process is ending.
    Unload kl_unload(I64);
    /// `(saved)`: saves what a call from C may change. In `Main`, it lets such calls in.
    BeforeC kl_before_c(I64);
    /// `(saved)`: undoes that.
    AfterC kl_after_c(I64);
    /// `(text, data, size)`: fills C's `kl_text`, an address and a size, with a NUL-ended copy.
    /// Raises.
    ExportText kl_export_text(I64, I64, I32) -> I32;
    /// `(text)`: frees that copy, if there is one.
    FreeExportedText kl_free_exported_text(I64);

    /// `(size, type)`: a block of any size, or 0. Also refills the free list of a small size.
    Allocate kl_allocate(I64, I32) -> I64;
    /// `(block, size)`. Generated code calls it for large blocks, and for all if memory is checked.
    Free kl_free(I64, I64);
    /// The same two, for the traced pool.
    AllocateTraced kl_allocate_traced(I64, I32) -> I64;
    FreeTraced kl_free_traced(I64, I64);
    /// `(block, size)`: frees a destroyed record's block, of either pool.
    FreeZombie kl_free_zombie(I64, I64);
    /// What a trace function calls: `(place)`, `(weak count)` and `(header, type)`.
    TraceRecord kl_trace_record(I64);
    TraceWeak kl_trace_weak(I64);
    TraceArray kl_trace_array(I64, I32);
    /// `(control, limit)`: frees a text's block.
    FreeText kl_free_text(I64, I32);
    /// `(control, depth)`: frees an array's block without releasing its items.
    FreeArray kl_free_array(I64, I32);
    /// `(control, depth)`: destroys a record, an array's block or a link by its type number.
    Destroy kl_destroy(I64, I32);
    /// `(control)`: destroys it at depth 0, now, or before the outermost such call returns.
    DestroyDeep kl_destroy_deep(I64);
    /// `(inner, outer)`: a counted reference to a block that retains both, and releases `inner`
    /// first. If one is 0 it is just the other, retained. 1 if memory has run out.
    Link kl_link(I64, I64) -> I64;

    /// `(header, count, type)`: the slow path of `MCore.Reserve`; it grows by doubling. The type
    /// is [`TYPE_TEXT`] or an array's. A plain text or array that shares its block gets its own
    /// copy. An unchanged count is never `InUse` or `MaxLimit`. Raises.
    Reserve kl_reserve(I64, I64, I32) -> I32;
    /// `(header, count, type)`: room for so many, with no doubling. Raises.
    Preallocate kl_preallocate(I64, I64, I32) -> I32;
    /// `(header, type)`.
    FreeUnused kl_free_unused(I64, I32);
    /// `(header)`: the most that its storage method can hold.
    MaxCount kl_max_count(I64) -> I32;
    /// `(header, source, type)`: `Set` on a text or array of any storage method, from a plain or
    /// preallocated value that the caller owns, and releases afterwards whatever is left in it.
    /// Inline storage is overwritten in place. Raises `MaxLimit`, or `InUse` if it is appended.
    Assign kl_assign(I64, I64, I32) -> I32;
    /// `(header, data, count, limit)`: fills an unset header with a plain copy of a text of any
    /// storage method, sharing its bytes where it can. Raises.
    CopyText kl_copy_text(I64, I64, I32, I32) -> I32;
    /// `(data, limit)`, of an array that is not empty: 1 if a copy of the header is now a copy of
    /// the array, or 0 if its items must be copied.
    ShareArray kl_share_array(I64, I32) -> I32;
    /// `(data, count, limit, type)`: the data of the same items in a block that has no other owner.
    /// A new block has room for just `count`. Raises, giving 1.
    UnshareArray kl_unshare_array(I64, I32, I32, I32) -> I64;
    /// `(data, limit)`: a raw pointer points into the block, so it is never shared again.
    ExposeArray kl_expose_array(I64, I32);
    /// `(data, limit, type)`: 1 if a text or array is plain, and nothing points into it.
    IsMovable kl_is_movable(I64, I32, I32) -> I32;
    /// `(header, data, size, from, to)`: appends in another encoding. Raises.
    Transcode kl_transcode(I64, I64, I32, I32, I32) -> I32;
    /// `(data, size, data, size)`: negative, zero or positive.
    CompareBytes kl_compare_bytes(I64, I32, I64, I32) -> I32;
    /// `(data, size, seed)`.
    HashBytes kl_hash_bytes(I64, I64, I64) -> I64;
    /// `(data, size)`, not empty: the first character, with its size in the high 32 bits.
    DecodeChar kl_decode_char(I64, I32) -> I64;

    /// `(header, data, size)`: appends to a text of any storage method; the bytes may be its own.
    /// Raises, like the rest of its kind.
    AppendBytes kl_append_bytes(I64, I64, I32) -> I32;
    /// `(header, data, size)`: the bytes between quotation marks.
    AppendQuoted kl_append_quoted(I64, I64, I32) -> I32;
    AppendUnsigned kl_append_unsigned(I64, I64) -> I32;
    AppendSigned kl_append_signed(I64, I64) -> I32;
    AppendChar kl_append_char(I64, I32) -> I32;
    AppendTime kl_append_time(I64, I64) -> I32;
    AppendSingle kl_append_single(I64, F32) -> I32;
    AppendDouble kl_append_double(I64, F64) -> I32;
    /// `(stream)`, 1 or 2: the header of a text to append to, which needs no heap for a line of
    /// ordinary length. What was appended after a `PrintBegin` with no `PrintEnd` is discarded.
    PrintBegin kl_print_begin(I32) -> I64;
    /// `(stream)`: accepts what was appended, and writes it if it is time to. Raises.
    PrintEnd kl_print_end(I32) -> I32;

    /// `(sites, ordinal)`: raises the site's error, if it has one, and adds it to the chain.
    Fail kl_fail(I64, I32);
    /// Makes `OutOfMemory` pending.
    OutOfMemory kl_out_of_memory();
    /// `(kind, options, data, count, limit, info)`: makes an error pending, with an empty chain.
    /// It retains the plain text and the info. A kind of 0 becomes `InvalidValue`.
    Raise kl_raise(I32, I32, I64, I32, I32, I64);
    /// As `Raise`, but changes the pending error and keeps its chain.
    Amend kl_amend(I32, I32, I64, I32, I32, I64);
    /// `(error)`: releases what is in the [`Error`], and moves the pending one there.
    TakeError kl_take_error(I64);
    /// `(error)`: makes it the pending one, leaving none behind.
    RestoreError kl_restore_error(I64);
    /// `(error)`: releases what is in it, leaving none. Only `kind` need be set if it is zero.
    DropError kl_drop_error(I64);
    /// `(header, error)`: appends its text. Raises.
    AppendErrorText kl_append_error_text(I64, I64) -> I32;

    /// `(operation, a, b, c, result)`: an [`Arithmetic`] with its flags, on operands extended to
    /// 64 bits. Stores a `u64`. Raises `Overflow` or `DivideByZero`.
    Arithmetic kl_arithmetic(I32, I64, I64, I64, I64) -> I32;
}

routines! {
    /// The functions that the library declares as `External`, and only it calls. Each is described
    /// where it is defined. A text that is passed by value is two operands: its data and its size.
    LibraryFunction:

    AppendErrorName kl_append_error_name(I64, I32) -> I32;
    AppendCause kl_append_cause(I64, I32) -> I32;
    ErrorOfCause kl_error_of_cause(I32) -> I32;

    FileOpen kl_file_open(I64, I32, I32, I64) -> I32;
    FileClose kl_file_close(I64) -> I32;
    FileSize kl_file_size(I64, I64) -> I32;
    FileLoad kl_file_load(I64, I64, I64, I64, I64) -> I32;
    FileStore kl_file_store(I64, I64, I64, I32, I32) -> I32;
    FileAppend kl_file_append(I64, I64, I32) -> I32;
    FileReadAll kl_file_read_all(I64, I32, I64, I64) -> I32;
    FileWriteAll kl_file_write_all(I64, I32, I64, I32, I64) -> I32;
    FileFind kl_file_find(I64, I32) -> I32;
    FileDelete kl_file_delete(I64, I32) -> I32;
    FileList kl_file_list(I64, I32, I64, I64) -> I32;
    ProgramFolder kl_program_folder(I64, I64) -> I32;
    FileRead kl_file_read(I64, I64, I64, I64, I64) -> I32;
    FileReadLine kl_file_read_line(I64, I64, I64, I64) -> I32;

    FileInfo kl_file_info(I64, I32, I32, I64, I64, I64, I64) -> I32;
    FileReadLink kl_file_read_link(I64, I32, I64, I64) -> I32;
    FileRename kl_file_rename(I64, I32, I64, I32) -> I32;
    FileCopy kl_file_copy(I64, I32, I64, I32, I64) -> I32;
    FolderCreate kl_folder_create(I64, I32) -> I32;
    FolderCreateTemporary kl_folder_create_temporary(I64, I64) -> I32;
    FolderDelete kl_folder_delete(I64, I32) -> I32;
    CurrentFolder kl_current_folder(I64, I64) -> I32;
    PathRootSize kl_path_root_size(I64, I32) -> I32;
    PathOtherSeparator kl_path_other_separator() -> I32;

    ProcessRun kl_process_run(I64, I32, I64, I32, I64, I64, I64, I64) -> I32;
    ProcessRunAttached kl_process_run_attached(I64, I32, I64, I64) -> I32;
    Sleep kl_sleep(I64) -> I32;
    ProcessorCount kl_processor_count() -> I32;

    LeadingZeros kl_leading_zeros(I64) -> I32;
    SingleToBits kl_single_to_bits(F32) -> I32;
    DoubleToBits kl_double_to_bits(F64) -> I64;
    BitsToSingle kl_bits_to_single(I32) -> F32;
    BitsToDouble kl_bits_to_double(I64) -> F64;
    CharClass kl_char_class(I32) -> I32;

    Flush kl_flush() -> I32;
    ReadLine kl_read_line(I64, I64) -> I32;
    ReadAll kl_read_all(I64) -> I32;

    Now kl_now() -> I64;
    Nanoseconds kl_nanoseconds() -> I64;
    SplitTime kl_split_time(I64, I64, I64, I64) -> I32;

    Exit kl_exit(I32) -> I32;
    ArgumentCount kl_argument_count() -> I32;
    AppendArgument kl_append_argument(I64, I32) -> I32;
    GetEnvironment kl_get_environment(I64, I32, I64, I64) -> I32;

    AppendPart kl_append_part(I64, I64, I32, I32, I32) -> I32;

    AppendFixed kl_append_fixed(I64, F64, I32) -> I32;
    ParseFloat kl_parse_float(I64, I32, I32, I64) -> I32;

    HasBytesAt kl_has_bytes_at(I64, I32, I32, I64, I32) -> I32;
    FindByte kl_find_byte(I64, I32, I32, I32) -> I32;
    FindBytes kl_find_bytes(I64, I32, I32, I64, I32) -> I32;
    FindFolded kl_find_folded(I64, I32, I32, I64, I32, I64) -> I32;
    CompareFolded kl_compare_folded(I64, I32, I64, I32) -> I32;
    HasFoldedEnd kl_has_folded_end(I64, I32, I64, I32, I32) -> I32;

    CountSeparators kl_count_separators(I64, I32, I64, I32) -> I32;
    AppendParts kl_append_parts(I64, I64, I32, I64, I32) -> I32;

    CollectCycles kl_collect_cycles();

    FindInteger kl_find_integer(I64, I32, I64) -> I32;
    SortNumbers kl_sort_numbers(I64, I32, I32) -> I32;

    CountChars kl_count_chars(I64, I32, I32) -> I64;
    DecodeCharAt kl_decode_char_at(I64, I32, I32) -> I64;
    AppendCase kl_append_case(I64, I64, I32, I32) -> I32;

    ThreadStart kl_thread_start(I64, I64, I64, I64) -> I32;
    TaskTakeWork kl_task_take_work(I64, I64) -> I32;
    TaskSetResult kl_task_set_result(I64, I64, I64) -> I32;
    TaskWait kl_task_wait(I64, I64) -> I32;
    ChannelCreate kl_channel_create(I64, I64, I32) -> I32;
    ChannelSend kl_channel_send(I64, I64, I64) -> I32;
    ChannelReceive kl_channel_receive(I64, I64) -> I32;
    ChannelClose kl_channel_close(I64);
    MapRun kl_map_run(I64, I64, I64, I64, I64, I64, I64, I32) -> I32;
    MapBorrowCommon kl_map_borrow_common(I64, I64) -> I32;
    MapNextChunk kl_map_next_chunk(I64, I64) -> I32;
    MapBorrowItems kl_map_borrow_items(I64, I64) -> I32;
    MapGiveResults kl_map_give_results(I64, I64) -> I32;
}
