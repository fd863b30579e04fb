"""The embedded store's own tests of conflicts and raw updates, on every kind of store."""

# ruff: noqa: F401 - pytest collects what is imported

from tests.brightpy.storage.test_raw_updates import (
    test_a_bad_update_changes_nothing,
    test_a_context_meets_a_conflict_with_a_raw_update,
    test_a_version_that_the_update_sets_is_kept,
    test_an_update_raises_the_versions_of_what_it_writes,
)
from tests.brightpy.tracking.test_locking import (
    rivals,
    test_a_concurrency_check_holds_with_locking_off,
    test_a_reader_of_a_key_that_was_reused_meets_a_conflict,
    test_a_timestamp_is_renewed_by_each_change_and_guards_it,
    test_client_wins_does_not_undo_what_we_did_not_edit,
    test_deleting_what_someone_else_edited_is_a_conflict,
    test_editing_what_someone_else_deleted_is_no_resurrection,
    test_linking_to_what_someone_else_deleted_is_a_conflict,
    test_refresh_merges_both_sides_edits_to_a_collection_of_links,
    test_refresh_moves_both_ends_of_a_link,
    test_refresh_settles_a_conflict_and_keeps_other_edits,
    test_the_second_save_raises_and_writes_nothing,
    test_unversioned_data_is_guarded_by_its_values,
    test_without_locking_the_last_writer_wins_and_still_raises_versions,
)
