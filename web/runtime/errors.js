/** An error whose message is meant for the user: one line that names the cause and the cure. */
export class PlayerError extends Error {}
