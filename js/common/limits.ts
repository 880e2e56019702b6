// Bounds that apply before anything reaches the addon. src/limits.rs has the rest.
import { Limit } from './wire.js';

/** Characters in a user or organization id. */
export const ID_LENGTH = Limit.NameLength;
/** Characters in the action, resource type or a field name of a request. */
export const NAME_LENGTH = 1024;
export const FIELDS = Limit.Fields;
/** Requests in one `authorizeMany`. */
export const BATCH = 100_000;
/** Bytes of the attribute values that one check reads. */
export const FACT_BYTES = 4 * 1024 * 1024;
/** Elements of one list that a rule reads. */
export const LIST_LENGTH = 100_000;
/** Attributes that one check may turn out to need only while it runs. */
export const COMPUTED_PATHS = 200;
/** Levels of an argument: a rule's, and what a document wraps around it. */
export const ARGUMENT_DEPTH = Limit.RuleDepth + 10;
/** Values in one argument. */
export const ARGUMENT_VALUES = 20_000_000;
