"""The embedded store's own tests of entities, on every kind of store."""

# ruff: noqa: F401 - pytest collects what is imported

from tests.brightpy.tracking.test_graphs import (
    test_a_save_that_could_not_be_read_back_is_refused,
    test_a_users_query_follows_its_from_and_never_sees_our_own_graphs,
    test_a_version_graph_outside_the_data_set_still_locks,
    test_an_edit_replaces_the_value_in_every_graph_that_is_read_and_no_other,
    test_new_triples_and_versions_go_to_their_graphs,
    test_reads_cover_all_graphs_unless_they_are_narrowed,
    test_versions_follow_the_update_graph,
)
from tests.brightpy.tracking.test_keys import (
    ctx,
    test_a_dependent_added_since_the_rename_is_a_conflict,
    test_a_key_can_be_deleted_and_reused_in_one_save,
    test_a_key_of_foreign_keys_stores_only_the_links,
    test_a_missing_key_is_refused_at_save,
    test_alternate_keys,
    test_an_entity_that_keys_are_built_from_is_not_deleted_unasked,
    test_an_identity_is_read_back_with_its_type,
    test_changing_a_key_moves_every_triple_and_link,
    test_changing_a_key_renames_the_entities_built_from_it,
    test_hierarchical_keys,
    test_identities,
    test_key_properties_separators_and_converters,
    test_keys_stay_unique_when_a_derived_type_restates_them,
    test_other_peoples_iris_load_and_are_found,
    test_two_entities_can_swap_keys,
    test_uniqueness_is_checked_early_and_again_in_the_save,
    tree,
)
from tests.brightpy.tracking.test_relationships import (
    blog,
    test_a_deleted_child_leaves_its_parents_collections,
    test_a_dependent_added_since_the_delete_is_a_conflict,
    test_a_foreign_key_may_name_an_entity_that_comes_later_but_not_none,
    test_a_link_to_what_someone_else_deleted_reads_as_none,
    test_a_stored_collection_with_a_single_inverse,
    test_an_inverse_leaves_out_other_types_that_use_the_predicate,
    test_cascade_reaches_entities_that_are_not_loaded,
    test_deleting_a_target_clears_links_to_it,
    test_many_to_many,
    test_one_to_many_agrees_whichever_end_is_edited,
    test_one_to_one_takes_the_target_from_its_holder,
    test_reflexive,
    test_restrict_refuses_until_the_dependents_are_gone,
    test_set_null_drops_the_link,
    test_two_contexts_cannot_both_take_a_one_to_one_target,
)
from tests.brightpy.tracking.test_values import (
    TestOtherPeoplesData,
    test_a_list_keeps_order_and_duplicates,
    test_a_list_of_links_follows_deletes_and_renames,
    test_a_value_collection_is_a_set,
    test_complex_values_nest_inherit_and_link,
    test_nan_is_no_change_from_nan,
    test_open_complex_values,
    test_open_types,
    test_required_values_defaults_and_absent_values,
    test_the_stored_format,
    test_the_stored_format_of_lists_and_complex_values,
)
