// The shapes that the gateway sends, as far as the page uses them. Only the type check reads this.

type TagName = keyof HTMLElementTagNameMap;
type Selector = TagName | `${TagName}.${string}`;
type ElementOf<S> = HTMLElementTagNameMap[(S extends `${infer T}.${string}` ? T : S) & TagName];
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => void)>;
type Child = Node | string | number | false | null | undefined | Child[];
type Tone = "plain" | "accent" | "good" | "warn" | "bad";

/** Draws a screen into `root`. The signal is aborted when the screen is left. */
type Show = (root: HTMLElement, signal: AbortSignal) => void;

interface Session {
  gateway: string;
  version: string;
  edit_config: boolean;
  demo: boolean;
  time: string;
  timezone: string | null;
  utc_offset_s: number;
  allow: Record<string, string[]>;
  needs: Record<string, string[]>;
  doors: Record<string, Door>;
}

interface Key {
  uid?: string;
  decimal?: string;
  text?: string;
}

interface Entry extends Key {
  name?: string;
  groups?: string[];
  attributes?: Record<string, string>;
  enabled?: boolean;
  valid_from?: string;
  valid_until?: string;
  track?: boolean;
  secure?: boolean;
  borrower?: string;
  borrowed_at?: string;
  source?: string;
}

interface TagPage {
  tags: Entry[];
  next?: string;
  total?: number;
}

interface NdefRecord {
  type: string;
  uri?: string;
  text?: string;
  data?: string;
}

/** A tag as a reader sees it. */
interface Tag extends Key {
  tag_id?: string;
  name?: string;
  chip?: string;
  family?: string;
  blocked?: boolean;
  random_uid?: boolean;
  authenticated?: boolean;
}

/** An event of a tag or a door, or any other record of the history. */
interface Happening extends Tag {
  event_type: string;
  event_id: string;
  time: string;
  reader?: string;
  door?: string;
  access?: string;
  reason?: string;
  silent?: boolean;
  loan?: string;
  borrower?: string;
  by?: string;
  via?: string;
  command?: string;
  error?: { message: string } | string;
  tag?: Entry;
  before?: Entry;
  imported?: boolean;
  erased?: number;
  lost?: number;
}

interface HistoryPage {
  events: Happening[];
  next?: string;
  last_seen?: Happening;
}

interface Activity {
  bucket: "minute" | "hour" | "day" | "week";
  buckets: { time: string; count: number; outcomes: Record<string, number> }[];
}

interface Reader {
  status?: string;
  info: {
    name?: string;
    driver?: string;
    model?: string;
    commands?: string[];
    error?: string;
    last_error?: string;
  };
  state: { paused?: boolean };
  tags: { count: number; tags: Tag[] };
}

interface DoorState {
  unlocked?: boolean;
  open?: boolean;
  held_open?: boolean;
  error?: string;
}

interface Door {
  name: string;
  readers: string[];
  strike?: string;
  open_s: number;
  secure: boolean;
  /** Each span of `week` is in minutes from Monday 00:00. */
  access: Record<string, { hours: string; week: [number, number][] }>;
}

interface Status {
  readers: Record<string, Reader>;
  doorStates: Record<string, DoorState | null>;
  gateway: {
    mqtt?: {
      status: string;
      address: string;
      error?: string;
      outbox_error?: string;
      health?: { outbox: number };
    };
    list_error?: string;
    history_error?: string;
    clock_error?: string;
  };
}

/** `data` has the shape of the topic that `kind` names. */
interface Update {
  reader: string;
  kind: string;
  // biome-ignore lint/suspicious/noExplicitAny: each listener knows the shape of its own kind.
  data: any;
}

/** The tag that the workbench works on. */
interface OnBench {
  reader: string;
  uid: string;
  name?: string;
}

interface TagInfo {
  family: string;
  chip?: string;
  block_size?: number;
  block_count?: number;
  user_blocks?: [number, number][];
}

interface Memory {
  block: number;
  count: number;
  data: string;
  locked?: number[];
}

interface BatchRow {
  row?: number;
  name?: string;
  content?: string;
  uid?: string;
  result: string;
  message?: string;
}

interface Batch {
  run: string;
  reader: string;
  file?: string;
  state: "running" | "finished" | "stopped" | "checked";
  message?: string;
  lock: boolean;
  total: number;
  done: number;
  ignored_columns: string[];
  next?: BatchRow;
  unfinished: BatchRow[];
  steps: BatchRow[];
}

type ChangeKind = "added" | "changed" | "removed";

interface ImportReport
  extends Record<ChangeKind, (Entry & { changes?: Record<string, string[]> })[]> {
  counts: Record<ChangeKind | "unchanged", number>;
  attributes: string[];
}

type Table = Record<string, unknown>;

interface Schema {
  type?: string;
  default?: unknown;
  enum?: (string | number)[];
  items?: Schema;
  writeOnly?: boolean;
  properties?: Record<string, Schema>;
  required?: string[];
}

interface SettingsFile {
  revision: string;
  tables: Record<string, Table | undefined>;
  schemas: Record<string, Schema> & { readers: Record<string, Schema> };
  from_environment: string[];
  read_only?: string;
}

interface Port {
  port: string;
  description?: string;
  reader?: string;
}
