import { createRoot } from 'react-dom/client';
import { App } from './shell/app.js';
import { connect } from './state/app-state.js';
import { EmptyState } from './ui/feedback.js';

const root = createRoot(document.getElementById('root') as HTMLElement);
connect().then(
  () => root.render(<App />),
  (error: Error) =>
    root.render(
      <EmptyState title="SysAdm cannot read its profile">
        {error.message} Close this window and open it again.
      </EmptyState>,
    ),
);
